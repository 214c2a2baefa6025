# PX4 SITL with Gazebo's x500, in the hourglass.
/**:
  ros__parameters:
    rate: 100.0                 # Hz, as PX4's odometry
    delay: 0.012                # s, PX4 to the node and back
    link: px4
    px4:
      origin: [-3.0, 0.0, 0.227]          # the vehicle starts in the west half, on its legs
      thrust_curve: quadratic
      thrust_range: [0.1923, 8.5486]      # N at 150 and 1000 rad/s
    vehicle:
      mass: 2.0643              # kg
      inertia: [0.02389, 0.02389, 0.044]
      rotor_x: [0.174, -0.174, 0.174, -0.174]     # in PX4's order of motors
      rotor_y: [-0.174, 0.174, 0.174, -0.174]
      rotor_spin: [ccw, ccw, cw, cw]
      torque_coefficient: 0.016
      thrust_min: 0.1923        # N per rotor
      thrust_max: 8.5486
      motor_time_constant: 0.02
    limits:
      speed: 3.0
      tilt_deg: 30.0
    uncertainty:
      position_noise: 0.02      # m; PX4's estimate from Gazebo's GPS and barometer
    room:
      floor: 1.0                # PX4's estimate of height drifts, so keep well off the ground
      ceiling: 4.0
      clearance: 0.39           # blade-tip reach; add the error of your position estimate
      clusters: [west, east]
      west: {vertices: [-5.0, -4.0, 1.5, 0.0, -5.0, 4.0]}
      east: {vertices: [5.0, 4.0, -1.5, 0.0, 5.0, -4.0]}
