# The topics of a stock Autoware, for autoware.launch.py. It also serves `lane-localizer replay` on Autoware's bags.
/**:
  ros__parameters:
    topics:
      imu: /sensing/imu/imu_data
      twist: /sensing/vehicle_velocity_converter/twist_with_covariance
      gnss_fix: /sensing/gnss/ublox/nav_sat_fix
      gnss_velocity: /sensing/gnss/ublox/fix_velocity
      # Detections, since the tracked and predicted objects have passed through the localiser that is being checked.
      objects: [/perception/object_recognition/detection/objects]
      goal: /planning/mission_planning/goal
      other_pose: /localization/kinematic_state
    frames:
      publish_tf: none
