# PX4 SITL with its built-in SIH quadrotor, in the hourglass.
/**:
  ros__parameters:
    rate: 100.0                 # Hz, as PX4's odometry
    delay: 0.012                # s, PX4 to the node and back
    link: px4
    px4:
      origin: [-3.0, 0.0, 0.0]            # the vehicle starts in the west half
      thrust_curve: linear
      thrust_range: [0.0, 5.0]
    vehicle:
      mass: 1.0                 # kg
      inertia: [0.025, 0.025, 0.03]
      rotor_x: [0.2, -0.2, 0.2, -0.2]     # in PX4's order of motors
      rotor_y: [-0.2, 0.2, 0.2, -0.2]
      rotor_spin: [ccw, ccw, cw, cw]
      torque_coefficient: 0.02
      thrust_min: 0.0           # N per rotor
      thrust_max: 5.0
      motor_time_constant: 0.045          # at 100 Hz, with SIH_T_TAU 0.02
    limits:
      speed: 3.0
      tilt_deg: 30.0
    uncertainty:                # SIH's sensors are noisy
      position_noise: 0.02
      velocity_noise: 0.05
      rate_noise: 0.1
    room:
      floor: 1.0                # PX4's estimate of height drifts, so keep well off the ground
      ceiling: 4.0
      clearance: 0.39           # blade-tip reach; add the error of your position estimate
      clusters: [west, east]
      west: {vertices: [-5.0, -4.0, 1.5, 0.0, -5.0, 4.0]}
      east: {vertices: [5.0, 4.0, -1.5, 0.0, 5.0, -4.0]}
