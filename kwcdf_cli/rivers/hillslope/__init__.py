"""A plane, or any other kinematic reach whose bed is a soil, and the laws by which soils take water."""
