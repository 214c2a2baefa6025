"""The parts that the nodes are made of. They translate messages, and hold no maths."""
