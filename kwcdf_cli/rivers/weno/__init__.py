"""The kinematic wave on even cells, by WENO: fifth order where the flow is smooth, and first order at a shock."""
