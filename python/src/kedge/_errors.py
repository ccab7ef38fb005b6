"""What Kedge raises, and what it warns of."""

import sys
import warnings


class KedgeError(RuntimeError):
    """Kedge failed while running."""


class InputError(KedgeError, ValueError):
    """The data or the keywords cannot be used. The message names the cause and the remedy."""


class KedgeWarning(UserWarning):
    """Something was guessed, left out or doubtful."""


class NotOptimalWarning(KedgeWarning):
    """The fit ended without an optimum, and the model is only the best that it found."""


def warn(message: str, category: type[KedgeWarning] = KedgeWarning) -> None:
    """Warn at the caller's line, each time: `warnings.warn` would keep quiet about a loop's second fit."""
    caller = sys._getframe()
    while caller.f_back and caller.f_globals.get("__package__") == __package__:
        caller = caller.f_back
    module = caller.f_globals.get("__name__", "")
    warnings.warn_explicit(message, category, caller.f_code.co_filename, caller.f_lineno, module)
