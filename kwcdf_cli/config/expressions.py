"""Users' expressions as SymPy trees. Text is checked against a whitelist and is never evaluated."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.measures import amount, unit_of
from kwcdf_cli.errors import suggestion
from kwcdf_cli.units import find_unit

MAX_LENGTH = 4000
MAX_TERMS = 5000
MAX_NESTING = 30
MAX_EXPONENT = 1000

_UNARY: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(sp, name)
        for name in "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt erf erfc floor".split()
    },
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "ln": sp.log,
    "ceil": sp.ceiling,
    "log10": lambda a: sp.log(a) / math.log(10),
    "log2": lambda a: sp.log(a) / math.log(2),
    "abs": lambda a: sp.Max(a, -a),
    "sign": lambda a: _where(a < 0, -1, _where(a > 0, 1, 0)),
}
FUNCTIONS = {*_UNARY, "min", "max", "where", "pow"}
_ARITHMETIC = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_COMPARISONS = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge, ast.Eq: sp.Eq, ast.NotEq: sp.Ne}
# Every name gets a prefix before Python's parser sees it, so `lambda` is a name like any other.
_NAME = re.compile(r"(?<![\w.])(?!(?:and|or)\b)([^\W\d]\w*)")
_AMOUNT = re.compile(
    r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+) ?(?!(?:and|or)\b)"
    r"((?:%|[^\W\d]\w*+)(?:/[^\W\d]\w*+(?!\())*)(?!\()"
)


def _where(condition: Any, yes: Any, no: Any) -> sp.Expr:
    return sp.Piecewise((yes, condition), (no, True))


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_number and not abs(exponent) <= MAX_EXPONENT:
        raise OverflowError
    if base.is_number and exponent.is_number:
        return _number(math.pow(float(base), float(exponent)))
    return base**exponent


def _number(value: float) -> sp.Expr:
    if not math.isfinite(value):
        raise OverflowError
    return sp.Rational(repr(value))


class _Translator:
    def __init__(self, entry: Entry, names: Mapping[str, sp.Expr]) -> None:
        self.entry, self.names = entry, {"pi": sp.pi, **names}

    def value(self, node: ast.expr) -> sp.Expr:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _number(float(number))
            case ast.Name(id=prefixed):
                name = prefixed[1:]
                if name not in self.names:
                    self.entry.refuse(
                        f"unknown name '{name}'", f"{suggestion(name, self.names)} Or define it under 'parameters'."
                    )
                return self.names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return self.value(node.operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=ast.Pow()):
                return _power(self.value(node.left), self.value(node.right))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return _ARITHMETIC[type(node.op)](self.value(node.left), self.value(node.right))
            case ast.Compare() | ast.BoolOp():
                return _where(self.condition(node), 1, 0)
            case ast.Call(func=ast.Name(id=prefixed), keywords=[]):
                return self.call(prefixed[1:], node.args)
        self.entry.refuse(
            f"'{self.entry.value}' is not plain arithmetic",
            "Use numbers, names, + - * / **, comparisons and functions such as sin(x).",
        )

    def condition(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            return (sp.And if isinstance(node.op, ast.And) else sp.Or)(*map(self.condition, node.values))
        if isinstance(node, ast.Compare):
            terms = [self.value(term) for term in [node.left, *node.comparators]]
            return sp.And(*(_COMPARISONS[type(op)](terms[i], terms[i + 1]) for i, op in enumerate(node.ops)))
        return sp.Ne(self.value(node), 0)

    def call(self, name: str, arguments: list[ast.expr]) -> sp.Expr:
        if name not in FUNCTIONS:
            self.entry.refuse(f"unknown function '{name}'", suggestion(name, FUNCTIONS))
        if name in ("min", "max") and len(arguments) >= 2:
            return (sp.Min if name == "min" else sp.Max)(*map(self.value, arguments))
        expected = {"where": 3, "min": 2, "max": 2, "pow": 2}.get(name, 1)
        if len(arguments) != expected:
            self.entry.refuse(f"{name}() has {len(arguments)} arguments", f"Give it {expected}.")
        if name == "where":
            return _where(self.condition(arguments[0]), self.value(arguments[1]), self.value(arguments[2]))
        result = (_power if name == "pow" else _UNARY[name])(*map(self.value, arguments))
        return _number(float(result)) if result.is_number else result


def _written_out(node: ast.AST, nesting: int = 0) -> float:
    """The size of an expression's tree, in which a function with branches repeats its arguments."""
    nested = isinstance(node, ast.Call | ast.Compare) or isinstance(getattr(node, "op", None), ast.Pow)
    if nesting + nested > MAX_NESTING:
        return math.inf
    children = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    size = sum(_written_out(child, nesting + nested) for child in children)
    name = getattr(getattr(node, "func", None), "id", "")[1:]
    repeats = 3 if name in ("abs", "sign") else len(getattr(node, "args", [])) if name in ("min", "max") else 1
    return 1 + size * max(repeats, 2 if isinstance(node, ast.Compare) else 1)


def _in_si(found: re.Match[str], entry: Entry, names: Mapping[str, sp.Expr]) -> str:
    """A number with a unit, as in `t < 2 h`. The unit ends before the first division by a known name."""
    first, *divisors = found[2].split("/")
    taken = next((i for i, word in enumerate(divisors) if word in names or not find_unit(word)), len(divisors))
    unit = find_unit("/".join([first, *divisors[:taken]]))
    if not unit:
        return found[0]
    if first in names or (taken < len(divisors) and divisors[taken] in ("s", "h", "d", "min", "m")):
        entry.refuse(f"'{found[0]}' could hold a unit or a parameter", "Multiply with *, or rename the parameter.")
    return "/".join([f"({found[1]}*{unit.factor!r})", *divisors[taken:]])


def expression(entry: Entry, names: Mapping[str, sp.Expr]) -> sp.Expr:
    if not isinstance(entry.value, str | int | float):
        entry.refuse("expected an expression", "Write one such as 2*sin(pi*x).")
    if (unit := unit_of(entry)) and not set(re.findall(r"\w+", unit.name)) & set(names):
        return _number(amount(entry))
    text = " ".join(str(entry.value).replace("\u2212", "-").replace("^", "**").split())
    if len(text) > MAX_LENGTH:
        entry.refuse(f"longer than {MAX_LENGTH} characters", "Put long series in a table parameter.")
    text = _AMOUNT.sub(lambda found: _in_si(found, entry, names), text)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_NAME.sub(r"_\1", text).replace("#", "?"), mode="eval")
        if _written_out(tree.body) > MAX_TERMS:
            entry.refuse(
                f"too intricate: over {MAX_TERMS:,} terms once its branches are written out, or nested "
                f"over {MAX_NESTING} deep",
                "Nest fewer functions, or use a table.",
            )
        # SymPy turns sqrt(x**2) into an Abs, whose kink the solvers could not see.
        result = _Translator(entry, names).value(tree.body).replace(sp.Abs, _UNARY["abs"])
    except (SyntaxError, KeyError, RecursionError, MemoryError):
        entry.refuse(f"cannot read '{text}'", "Check the brackets, and write every product with *.")
    except (ArithmeticError, ValueError, TypeError):
        result = sp.nan
    if result.has(sp.nan, sp.zoo, sp.oo, sp.I) or any(abs(n) > 1e300 for n in result.atoms(sp.Rational)):
        entry.refuse(
            f"'{text}' holds a number that is too large or undefined",
            "Look for a huge power, a division by zero or the root of a negative number.",
        )
    return result
