# The four objectives. As a lower bound, an objective that was not asked for is 0.

float64 makespan              # seconds until the last robot finishes
float64 total_time            # seconds, summed over the robots
uint32 charges
float64 distance              # metres, summed over the robots
