"""The small language of mapping.toml, evaluated for every period of every filing at once."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from data_loaders.arrays import Floats, Ints
from data_loaders.xbrl.figures import NO_RECIPE, Figures, Recipes
from data_loaders.xbrl.sheets import Sheet


def parse(formula: str) -> ast.expr:
    return ast.parse(f"({formula}\n)", mode="eval").body


def names_in(formula: ast.expr) -> set[str]:
    """The concepts (capitalised) and definitions (lower case) that a formula reads."""
    functions = [node.func for node in ast.walk(formula) if isinstance(node, ast.Call)]
    return {node.id for node in ast.walk(formula) if isinstance(node, ast.Name) and node not in functions}


class Calculator:
    """Evaluates named definitions on one sheet."""

    def __init__(self, sheet: Sheet, definitions: Mapping[str, ast.expr], recipes: Recipes) -> None:
        self.sheet = sheet
        self.recipes = recipes
        self._definitions = definitions
        self._results: dict[str, Figures] = {}

    def __getitem__(self, name: str) -> Figures:
        if name[0].isupper():
            number = self.recipes.number(((1, name),))
            return Figures(self.sheet.column(name), np.full(self.sheet.size, number, np.int32))
        if name not in self._results:
            self._results[name] = self._evaluate(self._definitions[name])
        return self._results[name]

    def __contains__(self, name: str) -> bool:
        return name in self._definitions

    def follow(self, recipe: Ints, rows: Ints) -> Floats:
        """What each recipe gives on the matching row: NaN if that row lacks one of its concepts."""
        result = np.zeros(len(rows))
        weights: dict[str, Floats] = {}
        for number in np.unique(recipe):
            for sign, concept in self.recipes.terms[number]:
                weights.setdefault(concept, np.zeros(len(self.recipes.terms)))[number] += sign
        for concept in sorted(weights):
            weight = weights[concept][recipe]
            result += np.where(weight != 0, weight * self.sheet.column(concept)[rows], 0.0)
        return result

    def _evaluate(self, node: ast.expr) -> Figures:
        match node:
            case ast.Name(id=name):
                return self[name]
            case ast.Constant(value=int(number) | float(number)):
                return _plain(np.full(self.sheet.size, float(number)))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return _negated(self.recipes, self._evaluate(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.recipes, self._evaluate(left), self._evaluate(right))
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in FUNCTIONS:
                return FUNCTIONS[name](self.recipes, *map(self._evaluate, arguments))
        raise ValueError(f"not a mapping formula: {ast.unparse(node)}")


def _plain(value: Floats) -> Figures:
    return Figures(value, np.full(len(value), NO_RECIPE, np.int32))


def _negated(recipes: Recipes, x: Figures) -> Figures:
    return _plain(np.zeros_like(x.value)).plus(x, -1, recipes)


def _first(_: Recipes, *options: Figures) -> Figures:
    return reduce(lambda chosen, option: chosen.replaced(~chosen.known, option), options)


def _optional(_: Recipes, x: Figures) -> Figures:
    return x.replaced(~x.known | (x.value == 0), _plain(np.zeros_like(x.value)))


def _sum(recipes: Recipes, *parts: Figures) -> Figures:
    total = parts[0]
    for position, part in enumerate(parts[1:], start=1):
        # The same amount under two tags is one line, tagged in the statement and again in a note.
        repeat = np.any([part.value == earlier.value for earlier in (total, *parts[:position])], axis=0)
        added = total.plus(_optional(recipes, part.only(~repeat)), 1, recipes)
        total = added.replaced(~total.known, part)
    return total


def _largest(_: Recipes, *options: Figures) -> Figures:
    return reduce(lambda top, option: top.replaced(~top.known | (option.value > top.value), option), options)


def _whole(recipes: Recipes, share: Figures, *options: Figures) -> Figures:
    largest = _largest(recipes, *options).value
    floor = np.minimum(share.value * largest, largest)
    return _first(recipes, *(option.only(option.value >= floor) for option in options))


def _matching(recipes: Recipes, target: Figures, tolerance: Figures, *options: Figures) -> Figures:
    allowed = np.abs(target.value) * tolerance.value
    return _first(recipes, *(x.only(np.abs(x.value - target.value) <= allowed) for x in options))


def _absolute(recipes: Recipes, x: Figures) -> Figures:
    return x.replaced(x.value < 0, _negated(recipes, x))


def _product(recipes: Recipes, a: Figures, b: Figures) -> Figures:
    product = _plain(a.value * b.value)
    known = product.known
    for left, right in set(zip(a.recipe[known].tolist(), b.recipe[known].tolist(), strict=True)):
        number = recipes.number(((1, f"{recipes.text(left)} x {recipes.text(right)}"),))
        product.recipe[(a.recipe == left) & (b.recipe == right)] = number
    return product


_OPERATORS: dict[type[ast.operator], Callable[[Recipes, Figures, Figures], Figures]] = {
    ast.BitOr: _first,
    ast.Add: lambda recipes, a, b: a.plus(b, 1, recipes),
    ast.Sub: lambda recipes, a, b: a.plus(b, -1, recipes),
    ast.Mult: lambda _, a, b: _plain(a.value * b.value),
    ast.Div: lambda _, a, b: _plain(a.value / np.where(b.value == 0, np.nan, b.value)),
}

FUNCTIONS: dict[str, Callable[..., Figures]] = {
    "opt": _optional,
    "sum": _sum,
    "largest": _largest,
    "whole": _whole,
    "matching": _matching,
    "product": _product,
    "abs": _absolute,
    "positive": lambda _, x: x.only(x.value > 0),
    "zero": lambda _, x: x.only(x.value == 0),
    "at_least": lambda _, x, floor: x.only(~(x.value < floor.value)),
    "at_most": lambda _, x, cap: x.only(~(x.value > cap.value)),
    "given": lambda _, x, condition: x.only(condition.known),
    "unless": lambda _, x, condition: x.only(~condition.known),
}
