"""Users' expressions as SymPy trees. Text is checked against a whitelist and is never evaluated."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import dropwhile, pairwise
from typing import Any, NamedTuple

import sympy as sp

from kwcdf_cli.config.language import dimensions
from kwcdf_cli.config.language.amounts import amount, unit_of
from kwcdf_cli.config.language.dimensions import Dimension, Judge, Term
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.support.units import POWERS_OF, find_unit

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
# One word of a unit, with any whole power, as in km**2 or acre-ft.
_WORD = r"(?:ac(?:re)?-f(?:t|eet|oot)\b|[%‰]|[^\W\d]\w*+)(?!\()(?:\*\*-?\d(?![\d.]))?"
_AMOUNT = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+) ?(?!(?:and|or)\b)" rf"({_WORD}(?:/{_WORD})*)")
_SPELLED_OUT = str.maketrans({"\u2212": "-", "^": "**", "°": "deg", "²": "**2", "³": "**3"})
_LARGEST_DENOMINATOR = 1000  # Of an exponent that is written as a decimal.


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


class Typed(NamedTuple):
    term: sp.Expr
    dimension: Dimension


class _Translator:
    def __init__(self, entry: Entry, names: Mapping[str, Typed], judge: Judge | None) -> None:
        self.entry, self.names, self._judge = entry, {"pi": Typed(sp.pi, dimensions.PURE), **names}, judge
        self.amounts: dict[str, Typed] = {}

    def named_amount(self, found: re.Match[str]) -> str:
        """A name for a number with a unit, as in `t < 2 h`. The unit ends before the first division by a known name."""
        words, factor, term = found[2].split("/"), 1.0, Term(stated=True)
        for taken, word in enumerate(words):
            name, _, exponent = word.partition("**")
            unit = find_unit(name)
            if not (unit or taken):
                return found[0]
            if name in self.names and (not taken or name in ("s", "h", "d", "min", "m")):
                self.entry.refuse(
                    f"'{found[0]}' could hold a unit or a parameter", "Multiply with *, or rename the parameter."
                )
            if not unit or name in self.names:
                break
            if unit.offset:
                self.entry.refuse(f"'{found[0]}' could be a temperature or a difference", "Give it in degC.")
            size = int(exponent or 1) * (-1 if taken else 1)
            factor, term = factor * unit.factor**size, term.times(Term(powers=POWERS_OF[unit.measure]).raised(size))
        else:
            taken = len(words)
        name = f"amount__{len(self.amounts)}"
        self.amounts[name] = Typed(_number(float(found[1])) * _number(float(f"{factor:.14g}")), frozenset([term]))
        return "/".join([name, *words[taken:]])

    def value(self, node: ast.expr) -> Typed:
        match node:
            case ast.Constant(value=int() | float() as number):
                return Typed(_number(float(number)), dimensions.BARE)
            case ast.Name(id=prefixed):
                if (name := prefixed[1:]) not in self.names and name in self.entry.definitions:
                    return typed_expression(self.entry.definitions[name], self.names, self._judge)
                if name not in self.names and name not in self.amounts:
                    self.entry.refuse(
                        f"unknown name '{name}'", f"{suggestion(name, self.names)} Or define it under 'parameters'."
                    )
                return self.amounts.get(name) or self.names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                term, dimension = self.value(node.operand)
                return Typed(-term if isinstance(sign, ast.USub) else term, dimension)
            case ast.BinOp(op=ast.Pow()):
                return _raised(self.value(node.left), self.value(node.right))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                left, right = self.value(node.left), self.value(node.right)
                dimension = dimensions.either([left.dimension, right.dimension])
                if self._judge and isinstance(node.op, ast.Add | ast.Sub):
                    self._judge.added(left.dimension, right.dimension)
                if isinstance(node.op, ast.Mult | ast.Div):
                    dimension = dimensions.product(
                        left.dimension, dimensions.power(right.dimension, 1 if isinstance(node.op, ast.Mult) else -1)
                    )
                return Typed(_ARITHMETIC[type(node.op)](left.term, right.term), dimension)
            case ast.Compare() | ast.BoolOp():
                return Typed(_where(self.condition(node), 1, 0), dimensions.PURE)
            case ast.Call(func=ast.Name(id=prefixed), keywords=[]):
                return self.call(prefixed[1:], node.args)
        self.entry.refuse(
            f"'{self.entry.value}' is not plain arithmetic",
            "Use numbers, names, + - * / **, comparisons and functions such as sin(x).",
        )

    def condition(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BoolOp):
            return (sp.And if isinstance(node.op, ast.And) else sp.Or)(*map(self.condition, node.values))
        if not isinstance(node, ast.Compare):
            return sp.Ne(self.value(node).term, 0)
        relations = []
        for op, (left, right) in zip(node.ops, pairwise(map(self.value, [node.left, *node.comparators])), strict=True):
            if self._judge:
                self._judge.comparable(left.dimension, right.dimension)
            relations.append(_COMPARISONS[type(op)](left.term, right.term))
        return sp.And(*relations)

    def call(self, name: str, nodes: list[ast.expr]) -> Typed:
        if name not in FUNCTIONS:
            self.entry.refuse(f"unknown function '{name}'", suggestion(name, FUNCTIONS))
        expected = {"where": 3, "min": max(len(nodes), 2), "max": max(len(nodes), 2), "pow": 2}.get(name, 1)
        if len(nodes) != expected:
            self.entry.refuse(f"{name}() has {len(nodes)} arguments", f"Give it {expected}.")
        arguments = [self.value(node) for node in (nodes[1:] if name == "where" else nodes)]
        terms, dimension = [term for term, _ in arguments], dimensions.either(dimension for _, dimension in arguments)
        if name == "where":
            return Typed(_where(self.condition(nodes[0]), *terms), dimension)
        if name in ("min", "max"):
            return Typed((sp.Min if name == "min" else sp.Max)(*terms), dimension)
        if name == "pow":
            result, dimension = _raised(*arguments)
        else:
            result, dimension = _UNARY[name](*terms), self._of_function(name, dimension)
        return Typed(_number(float(result)) if result.is_number else result, dimension)

    def _of_function(self, name: str, argument: Dimension) -> Dimension:
        if name in ("abs", "floor", "ceil", "sqrt"):
            return dimensions.power(argument, Fraction(1, 2) if name == "sqrt" else 1)
        if self._judge and name != "sign":
            self._judge.pure(argument, name)
        return dimensions.PURE


def _raised(base: Typed, exponent: Typed) -> Typed:
    term = _power(base.term, exponent.term)
    size = Fraction(float(exponent.term)).limit_denominator(_LARGEST_DENOMINATOR) if exponent.term.is_number else None
    return Typed(term, dimensions.power(base.dimension, size))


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


def names_in(entry: Entry) -> set[str]:
    """The words of an expression, but for its units."""
    if not isinstance(entry.value, str) or unit_of(entry):
        return set()

    def without_units(found: re.Match[str]) -> str:
        return " ".join(dropwhile(lambda word: find_unit(word.partition("**")[0]), found[2].split("/")))

    return set(_NAME.findall(_AMOUNT.sub(without_units, entry.value.translate(_SPELLED_OUT))))


def syntax_tree(entry: Entry) -> tuple[ast.expr, dict[str, float]]:
    """Parse an expression, and give the size in SI of each amount with a unit, by the name that stands for it.

    Every name in the tree starts with an added `_`. Text that is no expression gives an empty tuple.
    """
    text, translator = " ".join(str(entry.value).translate(_SPELLED_OUT).split()), _Translator(entry, {}, None)
    try:
        with warnings.catch_warnings(action="ignore"):
            named = _NAME.sub(r"_\1", _AMOUNT.sub(translator.named_amount, text[:MAX_LENGTH]))
            tree = ast.parse(named.replace("#", "?"), mode="eval").body
    except (SyntaxError, ArithmeticError, ValueError, RecursionError, MemoryError, InputError):
        return ast.Tuple([], ast.Load()), {}
    return tree, {name: float(own.term) for name, own in translator.amounts.items()}


def expression(entry: Entry, names: Mapping[str, sp.Expr]) -> sp.Expr:
    """Its units are converted to SI, and not checked."""
    return typed_expression(entry, {name: Typed(term, dimensions.BARE) for name, term in names.items()}).term


def typed_expression(entry: Entry, names: Mapping[str, Typed], judge: Judge | None = None) -> Typed:
    """`judge` is told of the dimensions that do not fit within it."""
    if not isinstance(entry.value, str | int | float):
        entry.refuse("expected an expression", "Write one such as 2*sin(pi*x).")
    if (unit := unit_of(entry)) and not set(re.findall(r"\w+", unit.name)) & set(names):
        return Typed(_number(amount(entry, may_shift=True)), dimensions.of_measure(unit.measure))
    text = " ".join(str(entry.value).translate(_SPELLED_OUT).split())
    if len(text) > MAX_LENGTH:
        entry.refuse(f"longer than {MAX_LENGTH} characters", "Put long series in a table parameter.")
    translator, dimension = _Translator(entry, names, judge), dimensions.UNKNOWN
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(
                _NAME.sub(r"_\1", _AMOUNT.sub(translator.named_amount, text)).replace("#", "?"), mode="eval"
            )
        if _written_out(tree.body) > MAX_TERMS:
            entry.refuse(
                f"too intricate: over {MAX_TERMS:,} terms once its branches are written out, or nested "
                f"over {MAX_NESTING} deep",
                "Nest fewer functions, or use a table.",
            )
        # SymPy turns sqrt(x**2) into an Abs, whose kink the solvers could not see.
        result, dimension = translator.value(tree.body)
        result = result.replace(sp.Abs, _UNARY["abs"])
    except (SyntaxError, KeyError, RecursionError, MemoryError):
        entry.refuse(f"cannot read '{text}'", "Check the brackets, and write every product with *.")
    except (ArithmeticError, ValueError, TypeError):
        result = sp.nan
    if result.has(sp.nan, sp.zoo, sp.oo, sp.I) or any(abs(n) > 1e300 for n in result.atoms(sp.Rational)):
        entry.refuse(
            f"'{text}' holds a number that is too large or undefined",
            "Look for a huge power, a division by zero or the root of a negative number.",
        )
    return Typed(result, dimension)
