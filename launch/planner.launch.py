"""Starts the planner, and RViz if asked. An argument that is left empty keeps the parameter file's value."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

CONFIG = Path(get_package_share_directory("mmapf_ros"), "config")

# The arguments that set the parameter of the same name.
OVERRIDES = {
    "site_file": (str, "Site file: map, chargers, places, vehicle and battery."),
    "robots": (str, "Names of the robots, with commas between them."),
    "state_file": (str, "File that keeps the accepted jobs over a restart."),
    "use_sim_time": (bool, "Take the time from /clock."),
}


def planner(context):
    params_file = LaunchConfiguration("params_file").perform(context)
    if not Path(params_file).is_file():
        raise FileNotFoundError(f"params_file: there is no file {params_file}")
    overrides = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, (kind, _) in OVERRIDES.items()
        if LaunchConfiguration(name).perform(context)
    }
    return [
        Node(
            package="mmapf_ros",
            executable="mmapf-planner",
            name="mmapf_planner",
            namespace=LaunchConfiguration("namespace"),
            parameters=[params_file, overrides] if overrides else [params_file],
            output="screen",
        )
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=str(CONFIG / "planner.yaml"), description="Parameter file."
            ),
            *(
                DeclareLaunchArgument(name, default_value="", description=description)
                for name, (_, description) in OVERRIDES.items()
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Namespace of all topics."),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            OpaqueFunction(function=planner),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=LaunchConfiguration("namespace"),
                arguments=["-d", str(CONFIG / "planner.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
