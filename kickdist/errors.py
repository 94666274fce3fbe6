"""The error that users can act on."""

import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral


class KickdistError(Exception):
    """A problem with the user's input or machine. Its message is one line that says what to do."""


def a_few(names: Sequence[str], most: int = 5) -> str:
    rest = len(names) - most
    return ", ".join(names[:most]) + f" and {rest} more" * (rest > 0)


def unknown(kind: str, name: str, choices: Iterable[str], cutoff: float = 0.6) -> KickdistError:
    """The error for a misspelt name: it offers the nearest match, or else lists the choices."""
    choices = list(choices)
    if nearest := get_close_matches(name.lower() if name.isupper() else name, choices, n=1, cutoff=cutoff):
        return KickdistError(f"Unknown {kind} {name!r}. Did you mean {nearest[0]!r}?")
    advice = f"Choose from: {a_few(choices, 24)}." if choices else "There are none to choose from."
    return KickdistError(f"Unknown {kind} {name!r}. {advice}")


def known(kind: str, name: str, choices: Iterable[str]) -> str:
    """The one of `choices` that `name` spells, in any letter case."""
    choices = list(choices)
    alike = [name] if name in choices else [each for each in choices if each.casefold() == name.casefold()]
    if not alike:
        raise unknown(kind, name, choices)
    if alike[1:]:
        raise ambiguous(kind, name, alike)
    return alike[0]


def ambiguous(kind: str, name: str, choices: Sequence[str]) -> KickdistError:
    return KickdistError(f"The {kind} {name!r} could be {' or '.join(choices)}. Say which.")


def check_integer(name: str, value: int, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
        raise KickdistError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")


def quoted(word: object) -> str:
    """As one word of a command that the user is to type. cmd.exe knows only double quotes."""
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    # Backslashes escape only where they stand before a quote.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def is_out_of_memory(error: BaseException) -> bool:
    """Torch raises a RuntimeError, whose words depend on the device and the system."""
    words = ("out of memory", "can't allocate memory", "not enough memory")
    said = isinstance(error, RuntimeError) and any(each in str(error) for each in words)
    return said or isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"


def unfit_torchaudio(torch_version: str) -> KickdistError:
    """Says how to get the torchaudio that suits this torch, which may be the only build for the GPU."""
    release, _, build = torch_version.partition("+")
    install = f'pip install --force-reinstall --no-deps "torchaudio<={release}"'
    if not re.fullmatch(r"[\d.]+(\+(cpu|xpu|cu\d+|rocm[\d.]+))?", torch_version):
        advice = "get torchaudio from whoever built it, or compile torchaudio against it."
    elif build:
        advice = (
            f"use the address of PyTorch's {build} index, from pytorch.org: {install} --index-url ADDRESS"
        )
    else:
        advice = f"run: {install}"
    problem = f"torchaudio is missing, or was not built for torch {torch_version}."
    return KickdistError(f"{problem} Keep this torch, and {advice}")


class Diverged(KickdistError):
    """Training produced numbers that are not finite."""

    def __str__(self) -> str:
        return (
            f"Training diverged: {self.args[0]}. Checkpoints and the best model are from before that. "
            "Lower the learning rates and train into a new folder."
        )
