# Every robot, every open job, and the jobs that ended last.

std_msgs/Header header
bool paused
RobotStatus[] robots
JobStatus[] jobs
