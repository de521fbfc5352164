# The antenna's position. Its error is white noise plus a slow bias; both covariances are positive definite.
# Written by tools/generate.py from lane_localizer.types.gnss.

std_msgs/Header header  # when it was measured: the receiver's stamp less latency_s
float64 x_m
float64 y_m
float64 z_m  # NaN if unknown
float64[3] antenna_m  # in base_link
float64[3] noise_m2  # xx, xy, yy; huge along a direction that too few satellites leave open
float64[3] bias_m2  # xx, xy, yy
float64 bias_time_s  # the bias's correlation time
float64 z_stddev_m
float64 latency_s
float64 latency_stddev_s
int64 satellites  # the pseudoranges behind it; 0 for a fix that the receiver made
int64 reflected  # those of them that were judged multipath
bool guessed  # The receiver stated no error, so the covariances are defaults.
