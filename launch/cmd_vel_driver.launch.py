"""Starts the driver that steers with cmd_vel: for the robot in `namespace`, or for `robots`."""

from mmapf_ros.ros.drivers.launching import driver_launch


def generate_launch_description():
    return driver_launch(
        "mmapf-cmd-vel-driver",
        {
            "cmd_vel_topic": (str, "Topic under each robot."),
            "cmd_vel_type": (str, "twist, twist_stamped, or auto for what the robot listens for."),
        },
    )
