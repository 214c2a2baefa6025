# The x500 of PX4's Gazebo models, in a plain 10 m by 8 m hall. Rotors are in PX4's order:
# front right, rear left, front left, rear right.
/**:
  ros__parameters:
    rate: 250.0                 # Hz
    delay: 0.008                # s, from a command leaving the filter to its reaching the motors
    vehicle:
      mass: 2.0643              # kg
      inertia: [0.02389, 0.02389, 0.044]
      rotor_x: [0.174, -0.174, 0.174, -0.174]
      rotor_y: [-0.174, 0.174, 0.174, -0.174]
      rotor_spin: [ccw, ccw, cw, cw]      # seen from above
      torque_coefficient: 0.016           # yaw torque / thrust, m
      thrust_min: 0.1923                  # N per rotor
      thrust_max: 8.5486
      motor_time_constant: 0.02           # s
    limits:
      speed: 5.0                # horizontal, m/s
      tilt_deg: 35.0
    room:
      floor: 0.5                # bounds on the centre of mass, m
      ceiling: 3.5
      clearance: 0.39           # m; the blade tips reach 0.386 m
      outline: [-5.0, -4.0, 5.0, -4.0, 5.0, 4.0, -5.0, 4.0]
