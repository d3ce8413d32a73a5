import pytest


@pytest.fixture
def sandbox():
    pytest.importorskip("rclpy", reason="ROS is not installed")
    pytest.importorskip("mmapf_ros.msg", reason="the message types are not built")
    from mmapf_ros.ros.sandbox import Sandbox

    with Sandbox() as sandbox:
        yield sandbox
