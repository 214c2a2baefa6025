"""The ROS 2 nodes. Their topics, services and parameters are the interface, not these modules.

``timing``, ``faults``, ``supervisor``, ``rotation`` and all of ``px4`` but its ``link`` make the
decisions and import nothing from ROS. The rest translates messages.
"""
