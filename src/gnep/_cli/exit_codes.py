"""The exit codes of the `gnep` command."""

SUCCESS = 0
NOT_SOLVED = 1
BAD_INPUT = 2
NOT_VERIFIED = 3
# Shells report death by a signal as 128 plus its number.
INTERRUPTED = 130
BROKEN_PIPE = 141

HELP = f"""\
exit codes:
  {SUCCESS}  solved
  {NOT_SOLVED}  not solved, or only a stationary point; the message says why
  {BAD_INPUT}  a mistake in the command or in a file
  {NOT_VERIFIED}  solved, but --verify found that a player can do better
"""
