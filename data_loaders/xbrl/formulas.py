"""The small language of mapping.toml, evaluated for every period of every filing at once."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.xbrl.choosing import Ruling, choose
from data_loaders.xbrl.figures import ROUNDING, Figures, Recipes, close
from data_loaders.xbrl.sheets import BalanceSheet

THIS = "this"
"""In an identity or a bound, the reading that is being tried."""
MOST_LINES = 6
"""With more lines to choose among, some of them would add up to a total by chance."""


@dataclass(frozen=True)
class MappingEntry:
    """An entry of mapping.toml. A bare formula is an entry with one reading."""

    readings: list[ast.expr]
    if_confirmed: list[ast.expr]
    confirmed: dict[str, ast.expr]
    contradicted: dict[str, ast.expr]
    whole: float | None
    sum_of_lines: bool

    @staticmethod
    def parse(entry: str | dict[str, Any]) -> "MappingEntry":
        table: dict[str, Any] = {"readings": [entry]} if isinstance(entry, str) else entry
        readings, others = ([*map(_parse, table.get(key, []))] for key in ("readings", "if_confirmed"))
        identities, bounds = (
            {sentence: _parse(formula) for sentence, formula in table.get(key, {}).items()}
            for key in ("confirmed", "contradicted")
        )
        return MappingEntry(
            readings, others, identities, bounds, table.get("whole"), table.get("sum_of_lines", False)
        )

    @property
    def concepts(self) -> set[str]:
        formulas = [*self.readings, *self.if_confirmed, *self.confirmed.values(), *self.contradicted.values()]
        return {name for formula in formulas for name in _names(formula) if name[0].isupper()}


def _parse(formula: str) -> ast.expr:
    return ast.parse(f"({formula}\n)", mode="eval").body


@cache
def _names(formula: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(formula) if isinstance(node, ast.Name)}


class Calculator:
    """Evaluates named entries on one sheet. `given` are figures that come from another sheet."""

    def __init__(
        self,
        sheet: BalanceSheet,
        entries: Mapping[str, MappingEntry],
        recipes: Recipes,
        given: Mapping[str, Floats] = {},
    ) -> None:
        self.sheet, self.recipes, self._entries = sheet, recipes, entries
        self._results = {name: Figures.of(value) for name, value in given.items()}
        self._verdicts: dict[str, Ruling] = {}

    def __getitem__(self, name: str) -> Figures:
        if name[0].isupper():
            return self.named(name, self.sheet.column(name))
        if name not in self._results:
            entry = self._entries[name]
            if entry.confirmed or entry.contradicted:
                self._verdicts[name] = self._choose(entry)
                self._results[name] = self._verdicts[name].figures
            else:
                self._results[name] = self._evaluate(entry.readings[0])
        return self._results[name]

    def verdict(self, name: str) -> Ruling:
        figures = self[name]
        return self._verdicts.get(name) or Ruling.unconfirmed(figures)

    def named(self, concept: str, value: Floats) -> Figures:
        return Figures.of(value, self.recipes.number(((1, concept),)))

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def follow(self, recipe: Ints, rows: Ints) -> Floats:
        """What each recipe gives on the matching row: NaN if that row lacks one of its concepts."""
        result = np.zeros(len(rows))
        column = cache(self.sheet.column)
        for number in np.unique(recipe):
            places = np.flatnonzero(recipe == number)
            for sign, concept in self.recipes.terms[number]:
                result[places] += sign * column(concept)[rows[places]]
        return result

    def _choose(self, entry: MappingEntry) -> Ruling:
        readings, others = ([*map(self._evaluate, group)] for group in (entry.readings, entry.if_confirmed))
        identities, bounds = (
            {sentence: partial(self._holds, formula, {}) for sentence, formula in tests.items()}
            for tests in (entry.confirmed, entry.contradicted)
        )
        return choose(self.sheet, readings, others, identities, bounds, entry.whole, entry.sum_of_lines)

    def _holds(self, test: ast.expr, fixed: dict[ast.expr, Figures], rows: Ints, reading: Floats) -> Bools:
        """Try a reading on these rows. The parts of the test that do not depend on it are kept in `fixed`."""
        return self._tried(fixed, rows, Figures.of(reading), test).known

    def _tried(self, fixed: dict[ast.expr, Figures], rows: Ints, this: Figures, node: ast.expr) -> Figures:
        # A closure that called itself would hold every column until the next search for cycles.
        if THIS in _names(node):
            tried = partial(self._tried, fixed, rows, this)
            return this if isinstance(node, ast.Name) else self._apply(node, tried)
        if node not in fixed:
            fixed[node] = self._evaluate(node)
        return Figures.of(fixed[node].value.take(rows))

    def _evaluate(self, node: ast.expr) -> Figures:
        match node:
            case ast.Name(id=name):
                return self[name]
            case ast.Constant(value=int(number) | float(number)):
                return Figures.of(np.broadcast_to(float(number), self.sheet.size))
            case ast.Call(func=ast.Name(id="once_filed_as"), args=[tag, line]):
                return _once_filed_as(self.sheet, self._evaluate(tag), self._evaluate(line))
        return self._apply(node, self._evaluate)

    def _apply(self, node: ast.expr, evaluate: Callable[[ast.expr], Figures]) -> Figures:
        match node:
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.recipes, evaluate(operand))
            case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]):
                return _OPERATORS[type(op)](self.recipes, evaluate(a), evaluate(b))
            case ast.BoolOp(op=op, values=values):
                return _OPERATORS[type(op)](self.recipes, *map(evaluate, values))
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in FUNCTIONS:
                return FUNCTIONS[name](self.recipes, *map(evaluate, arguments))
        raise ValueError(f"not a mapping formula: {ast.unparse(node)}")


def _truth(holds: Bools) -> Figures:
    """A condition is known where it holds, so that any figure can serve as one."""
    return Figures.of(np.array([np.nan, 1.0]).take(holds))


def _negated(recipes: Recipes, x: Figures) -> Figures:
    return Figures.of(np.zeros(1)).plus(x, -1, recipes)


def _first(_: Recipes, *options: Figures) -> Figures:
    return reduce(lambda chosen, option: chosen.replaced(~chosen.known & option.known, option), options)


def _sum(recipes: Recipes, *parts: Figures) -> Figures:
    total = parts[0]
    for position, part in enumerate(parts[1:], start=1):
        # The same amount under two tags is one line, tagged in the statement and again in a note.
        new = reduce(np.logical_and, (part.value != x.value for x in (total, *parts[:position])), part.known)
        if new.any():
            added = total.replaced(new & total.known & (part.value != 0), total.plus(part, 1, recipes))
            total = added.replaced(new & ~total.known, part)
    return total


def _largest(recipes: Recipes, *options: Figures) -> Figures:
    return _whole(recipes, Figures.of(np.ones(1)), *options)


def _whole(_: Recipes, share: Figures, *options: Figures) -> Figures:
    largest = reduce(np.fmax, (x.value for x in options))
    floor = np.minimum(share.value * largest, largest)
    return reduce(lambda later, x: later.replaced(x.value >= floor, x), reversed(options))


def _matching(recipes: Recipes, target: Figures, tolerance: Figures, *options: Figures) -> Figures:
    allowed = np.abs(target.value) * tolerance.value
    return _first(recipes, *(x.only(np.abs(x.value - target.value) <= allowed) for x in options))


def _adding_up(recipes: Recipes, target: Figures, tolerance: Figures, *lines: Figures) -> Figures:
    rows = np.flatnonzero(target.known)
    amounts = np.nan_to_num(np.stack([x.value[rows] for x in lines], axis=1))
    places = np.argsort(amounts == 0, axis=1, kind="stable")[:, :MOST_LINES]
    bits = np.arange(2 ** places.shape[1])[:, None] >> np.arange(places.shape[1]) & 1
    gaps = np.abs(np.take_along_axis(amounts, places, axis=1) @ bits.T - target.value[rows, None])
    taken = np.zeros((len(lines), len(target.value)), bool)
    taken[places, rows[:, None]] = bits[gaps.argmin(axis=1)]
    return _matching(recipes, target, tolerance, _sum(recipes, *map(Figures.only, lines, taken)))


def _once_filed_as(sheet: BalanceSheet, tag: Figures, line: Figures) -> Figures:
    first = sheet.first_filed(np.abs(line.value) > 0)
    shown = sheet.in_filing_with((first >= 0) & close(tag.value, line.value[first], ROUNDING))
    return tag.only(shown | (sheet.earlier(shown) >= 0))


def _product(recipes: Recipes, a: Figures, b: Figures) -> Figures:
    def trace(rows: Ints) -> Ints:
        pairs = list(zip(a.trace(rows).tolist(), b.trace(rows).tolist(), strict=True))
        numbers = {pair: recipes.number(((1, " x ".join(map(recipes.text, pair))),)) for pair in set(pairs)}
        return np.array([numbers[pair] for pair in pairs], np.int32)

    return Figures(a.value * b.value, trace)


_OPERATORS: dict[type[ast.AST], Callable[..., Figures]] = {
    ast.USub: _negated,
    ast.Not: lambda _, x: _truth(~x.known),
    ast.And: lambda _, *all_of: _truth(np.all([x.known for x in all_of], axis=0)),
    ast.Or: lambda _, *any_of: _truth(np.any([x.known for x in any_of], axis=0)),
    ast.Eq: lambda _, a, b: _truth(close(a.value, b.value, ROUNDING)),
    ast.Lt: lambda _, a, b: _truth(a.value < b.value),
    ast.Gt: lambda _, a, b: _truth(a.value > b.value),
    ast.BitOr: _first,
    ast.Add: lambda recipes, a, b: a.plus(b, 1, recipes),
    ast.Sub: lambda recipes, a, b: a.plus(b, -1, recipes),
    ast.Mult: lambda _, a, b: Figures.of(a.value * b.value),
    ast.Div: lambda _, a, b: Figures.of(a.value / np.where(b.value == 0, np.nan, b.value)),
}

FUNCTIONS: dict[str, Callable[..., Figures]] = {
    "opt": lambda _, x: x.replaced(~x.known | (x.value == 0), Figures.of(np.zeros(1))),
    "sum": _sum,
    "largest": _largest,
    "whole": _whole,
    "matching": _matching,
    "adding_up": _adding_up,
    "near": lambda _, a, b, share: _truth(np.abs(a.value - b.value) <= share.value * np.abs(b.value)),
    "product": _product,
    "abs": lambda recipes, x: x.replaced(x.value < 0, _negated(recipes, x)),
    "positive": lambda _, x: x.only(x.value > 0),
    "zero": lambda _, x: x.only(x.value == 0),
    "at_least": lambda _, x, floor: x.only(~(x.value < floor.value)),
    "at_most": lambda _, x, cap: x.only(~(x.value > cap.value)),
    "given": lambda _, x, condition: x.only(condition.known),
    "unless": lambda _, x, condition: x.only(~condition.known),
}
