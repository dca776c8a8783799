"""The default: choose a method, and fall back on others."""

from gnep._form.form import Form
from gnep._form.restriction import without_fixed
from gnep._results.status import Stop
from gnep._solving.attempts import Attempts
from gnep._solving.start import Start
from gnep.methods import InteriorPoint

DEFAULT_ITERATIONS = 2000


def solve_automatically(form: Form, start: Start, attempts: Attempts) -> Stop:
    return attempts.run(InteriorPoint(), without_fixed(form), start.z, given=start.given, most=200)
