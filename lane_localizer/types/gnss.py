"""Satellite positioning, in the map frame."""

from dataclasses import dataclass, field

from lane_localizer.types.sensors import Vector3


@dataclass(slots=True)
class Origin:
    """Where the map frame is when there is no map."""

    stamp: float
    latitude_deg: float
    longitude_deg: float


@dataclass(slots=True)
class Fix:
    """The antenna's position. Its error is white noise plus a slow bias; both covariances are positive definite."""

    stamp: float  # when it was measured: the receiver's stamp less latency_s
    x_m: float
    y_m: float
    z_m: float  # NaN if unknown
    antenna_m: Vector3  # in base_link
    noise_m2: tuple[float, float, float]  # xx, xy, yy; huge along a direction that too few satellites leave open
    bias_m2: tuple[float, float, float]  # xx, xy, yy
    bias_time_s: float  # the bias's correlation time
    z_stddev_m: float
    latency_s: float
    latency_stddev_s: float
    satellites: int = 0  # the pseudoranges behind it; 0 for a fix that the receiver made
    reflected: int = 0  # those of them that were judged multipath
    guessed: bool = False  # The receiver stated no error, so the covariances are defaults.


@dataclass(slots=True)
class GroundVelocity:
    """The antenna's velocity."""

    stamp: float  # when it was measured
    vx_mps: float
    vy_mps: float
    vz_mps: float  # NaN if unknown
    stddev_mps: float
    antenna_m: Vector3  # in base_link
    latency_stddev_s: float


@dataclass(slots=True)
class Corrections:
    """The range biases that all nearby receivers share."""

    stamp: float
    systems: list[int]
    satellites: list[int]
    biases_m: list[float]  # to take off each range
    covariance_m2: list[float]  # row by row
    vehicles: int  # how many contributed
    shift_m: tuple[float, float] = (0.0, 0.0)  # x, y: how far the biases move an uncorrected fix
    shift_m2: tuple[float, float, float] = (0.0, 0.0, 0.0)  # xx, xy, yy: the uncertainty of that
    peer_ids: list[int] = field(default_factory=list)  # the other vehicles that have a position
    peer_x_m: list[float] = field(default_factory=list)  # of each one's antenna, corrected
    peer_y_m: list[float] = field(default_factory=list)
    peer_used: list[bool] = field(default_factory=list)  # false while it is new or set aside
