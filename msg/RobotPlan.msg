# A robot's whole route. Its times are forecasts: drive only what <robot>/mmapf/released allows.

std_msgs/Header header
string robot
string job_id                 # empty while the robot has no job
TimedWaypoint[] waypoints
