"""Sites anywhere on a plane."""
