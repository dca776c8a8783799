"""The sequential linear complementarity method of Diao, Dai and Zhang."""
