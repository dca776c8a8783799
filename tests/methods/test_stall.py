"""The two rules by which methods notice that they have stopped making progress."""

from gnep._iteration.stall import Plateau, Stall


def test_small_gains_add_up_to_progress():
    stall, reached = Stall(3, 100.0), []
    for merit in (96, 92, 88, 87, 86, 85, 10):
        stall.update(merit)
        reached.append(stall.is_reached)
    assert reached == [False] * 5 + [True, False]


def test_a_plateau_compares_with_the_merit_a_span_ago():
    plateau = Plateau(2, 0.5)
    assert [plateau.is_reached_at(merit) for merit in (8, 8, 3, 3, 2)] == [False] * 4 + [True]
    plateau.forget()
    assert not plateau.is_reached_at(2)
