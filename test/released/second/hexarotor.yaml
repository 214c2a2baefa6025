# A hexarotor of the 550 mm class, in a plain 10 m by 8 m hall. Its figures are typical, not
# measured. Rotors are in the order of PX4's generic hexarotor X: right, left, front left,
# rear right, front right, rear left.
/**:
  ros__parameters:
    rate: 250.0                 # Hz
    delay: 0.008                # s, from a command leaving the filter to its reaching the motors
    vehicle:
      mass: 2.4                 # kg
      inertia: [0.035, 0.035, 0.065]
      rotor_x: [0.0, 0.0, 0.238, -0.238, 0.238, -0.238]
      rotor_y: [-0.275, 0.275, 0.1375, -0.1375, -0.1375, 0.1375]
      rotor_spin: [cw, ccw, cw, ccw, ccw, cw]     # seen from above
      torque_coefficient: 0.016           # yaw torque / thrust, m
      thrust_min: 0.15                    # N per rotor
      thrust_max: 8.0
      motor_time_constant: 0.03           # s
    limits:
      speed: 5.0                # horizontal, m/s
      tilt_deg: 35.0
    room:
      floor: 0.5                # bounds on the centre of mass, m
      ceiling: 3.5
      clearance: 0.42           # m; the blade tips reach 0.402 m
      outline: [-5.0, -4.0, 5.0, -4.0, 5.0, 4.0, -5.0, 4.0]
