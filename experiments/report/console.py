"""Progress and warnings, on standard error so that standard output holds results alone."""

from rich.console import Console

stderr = Console(stderr=True, markup=False, highlight=False, emoji=False)


def say(message: str) -> None:
    stderr.print(message, soft_wrap=True)
