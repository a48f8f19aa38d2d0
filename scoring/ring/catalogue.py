"""The ring's 30 checks, and the tables that document them."""

from collections.abc import Iterable

from scoring.ring import dividend, future, health, past, value
from scoring.ring.check import Check
from scoring.ring.rules import Rules

CHECKS: tuple[Check, ...] = (*value.CHECKS, *future.CHECKS, *past.CHECKS, *health.CHECKS, *dividend.CHECKS)


def checks_table(rules: Rules, checks: Iterable[Check] = CHECKS) -> str:
    """Every check and each of its other forms, in Markdown."""
    lines = ["| Check | For | Title | Passes when |", "|---|---|---|---|"]
    for check in checks:
        for variant, form in [("", check), *((swap.variant, swap.check) for swap in check.swaps)]:
            lines.append(f"| {check.name} | {variant} | {form.title} | {form.describe(rules)} |")
    return "\n".join(lines)


def settings_table(rules: Rules) -> str:
    """Every setting, in Markdown, with values as a study file spells them."""
    lines = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for name, field in type(rules).model_fields.items():
        lines.append(f"| `{name}` | {str(getattr(rules, name)).lower()} | {field.description} |")
    return "\n".join(lines)
