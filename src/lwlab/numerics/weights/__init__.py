"""A method that is given by its weights, its edge rules and its integrator."""
