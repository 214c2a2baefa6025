# An AscTec Hummingbird in an 8 m by 6 m lab. The vehicle's figures are those of RotorPy 3.0
# (Folk, Paulos and Kumar; vehicles/hummingbird_params.py), in its order of rotors:
# front left, front right, rear right, rear left.
/**:
  ros__parameters:
    rate: 250.0                 # Hz
    delay: 0.008                # s; measure yours
    vehicle:
      mass: 0.5                 # kg
      inertia: [0.00365, 0.00368, 0.00703]
      rotor_x: [0.120208, 0.120208, -0.120208, -0.120208]
      rotor_y: [0.120208, -0.120208, -0.120208, 0.120208]
      rotor_spin: [cw, ccw, cw, ccw]      # RotorPy's direction +1 is a torque along +z, so cw
      torque_coefficient: 0.024417        # k_m / k_eta, m
      thrust_min: 0.0                     # N per rotor
      thrust_max: 12.5325                 # k_eta at 1500 rad/s
      motor_time_constant: 0.005          # s
    limits:
      speed: 4.0                # horizontal, m/s
      tilt_deg: 35.0
    room:
      floor: 0.5                # bounds on the centre of mass, m
      ceiling: 3.0
      clearance: 0.27           # m; blade-tip reach: a 0.17 m arm and a 0.1 m blade
      outline: [-4.0, -3.0, 4.0, -3.0, 4.0, 3.0, -4.0, 3.0]
