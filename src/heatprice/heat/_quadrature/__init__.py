"""The heat-kernel integral by adaptive quadrature, for any initial condition."""
