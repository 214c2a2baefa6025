# A Crazyflie 2 in a 4 m by 3 m cage. The vehicle's figures are those of RotorPy 3.0
# (Folk, Paulos and Kumar; vehicles/crazyflie_params.py), in its order of rotors:
# front left, front right, rear right, rear left.
/**:
  ros__parameters:
    rate: 500.0                 # Hz
    delay: 0.004                # s; a radio link adds more, so measure yours
    vehicle:
      mass: 0.03                # kg
      inertia: [1.43e-5, 1.43e-5, 2.89e-5]
      rotor_x: [0.030406, 0.030406, -0.030406, -0.030406]
      rotor_y: [0.030406, -0.030406, -0.030406, 0.030406]
      rotor_spin: [cw, ccw, cw, ccw]      # RotorPy's direction +1 is a torque along +z, so cw
      torque_coefficient: 0.033913        # k_m / k_eta, m
      thrust_min: 0.0                     # N per rotor
      thrust_max: 0.14375                 # k_eta at 2500 rad/s
      motor_time_constant: 0.072          # s
    limits:
      speed: 2.0                # horizontal, m/s
      tilt_deg: 25.0
    room:
      floor: 0.3                # bounds on the centre of mass, m
      ceiling: 2.3
      clearance: 0.07           # m; blade-tip reach, with blades of about 0.023 m
      outline: [-2.0, -1.5, 2.0, -1.5, 2.0, 1.5, -2.0, 1.5]
