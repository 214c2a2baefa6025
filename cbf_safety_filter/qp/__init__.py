"""The nearest point of a polytope: by the last active set, or else by OSQP."""
