"""The generated functions of one problem. `p` is one realisation's row of coefficients.

Most flags are link-time constants, which only a kernel may read. `codegen` lists those that Python may read too.
"""

from numpy import ndarray

AXES: int
PERIODIC: bool
MARCH_IN_X: bool  # Characteristics advance in x and carry (t, q); otherwise they advance in t and carry (x, k).
HAS_LEFT: bool
HAS_RIGHT: bool
NONNEGATIVE: bool  # The flux is defined for k >= 0 only.
LINEAR: bool
SOURCE_HAS_K: bool
SOURCE_HAS_T: bool
FLUX_HAS_X: bool
STRAIGHT: bool  # Characteristics are straight lines of constant k.
STEPWISE: bool  # Marching in t, with a source free of k, and nothing that changes between breakpoints.
BY_QUADRATURE: bool  # Marching in x, with a source that depends on x alone.
STEPWISE_IN_X: bool  # The flux and the source are constant in x between breakpoints.
ONE_CURVATURE: bool  # The flux is convex for every k, or concave.
MAY_REVERSE: bool  # The flux's curvature has a factor that varies with x or t.
MAY_RUN_BOTH_WAYS: bool  # So a boundary may pass less than its value offers.
MAY_STAND: bool  # The equation is steady and varies with x, so it may have a bottleneck.
HAS_X: bool  # The flux or the source varies with x.
POWER_LAW: bool  # The flux is a k**m, which is inverted in closed form.
HAS_X_AND_T: bool  # The flux or the source varies with both x and t.
DATA_JUMP: int  # One bit for each axis: whether the source or the initial state may jump.

def flux(k: float, x: float, y: float, z: float, t: float, p: ndarray) -> tuple[float, float, float]: ...
def celerity(k: float, x: float, y: float, z: float, t: float, p: ndarray) -> tuple[float, float, float]: ...
def curvature(k: float, x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def source(k: float, x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def drift(k: float, x: float, y: float, z: float, t: float, p: ndarray) -> float: ...  # S - div q at fixed k
def carrying_state(q: float, x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def downstream_rates(q: float, x: float, cell: float, t: float, p: ndarray) -> tuple[float, float]: ...
def impedance(x: float, p: ndarray) -> tuple[float, float]: ...  # a**(-1/m) of q = a k**m, and the source
def unit_state(q: float, p: ndarray) -> float: ...  # q**(1/m)
def unit_slowness(q: float, p: ndarray) -> float: ...  # Its derivative

# For a grid. `freeze` stores the terms that depend on the place alone, and the functions of a node read them.
def freeze(x: float, y: float, z: float, p: ndarray, frozen: ndarray, node: int) -> None: ...
def node_source(k: float, t: float, p: ndarray, frozen: ndarray, node: int) -> float: ...

# The flux along each axis, its celerity and its curvature:
def node_wave_0(k: float, t: float, p: ndarray, frozen: ndarray, node: int) -> tuple[float, float, float]: ...
def node_wave_1(k: float, t: float, p: ndarray, frozen: ndarray, node: int) -> tuple[float, float, float]: ...
def node_wave_2(k: float, t: float, p: ndarray, frozen: ndarray, node: int) -> tuple[float, float, float]: ...
def initial_state(x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def left_state(x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def right_state(x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
def curvature_factor(x: float, y: float, z: float, t: float, p: ndarray) -> float: ...
