# The x500 in a 12 m by 8 m lab: a bench, a beam, a partition with a window, and a tracked person.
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
      speed: 3.0                # horizontal, m/s
      tilt_deg: 35.0
    room:
      floor: 0.5                # bounds on the centre of mass, m
      ceiling: 3.8
      clearance: 0.39           # m; it holds above and below an obstacle too
      outline: [-6.0, -4.0, 6.0, -4.0, 6.0, 4.0, -6.0, 4.0]
      obstacles: [bench, beam, north, south, sill, lintel]
      bench:
        vertices: [-5.5, 2.5, -3.0, 2.5, -3.0, 3.5, -5.5, 3.5]
        top: 0.9
      beam:
        vertices: [1.0, -4.0, 1.3, -4.0, 1.3, 4.0, 1.0, 4.0]
        bottom: 2.4
        top: 2.7
      # The partition is four pieces round the window.
      north:
        vertices: [3.4, 1.0, 3.6, 1.0, 3.6, 4.0, 3.4, 4.0]
      south:
        vertices: [3.4, -4.0, 3.6, -4.0, 3.6, -1.0, 3.4, -1.0]
      sill:
        vertices: [3.4, -1.0, 3.6, -1.0, 3.6, 1.0, 3.4, 1.0]
        top: 1.0
      lintel:
        vertices: [3.4, -1.0, 3.6, -1.0, 3.6, 1.0, 3.4, 1.0]
        bottom: 2.8
    traffic:
      max_speed: 1.5            # m/s
      max_acceleration: 1.5     # m/s^2
      obstacles: [person]
      person:
        pose: /person/pose
        radius: 0.4
