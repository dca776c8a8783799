"""The potential reduction method of Dreves, Facchinei, Kanzow and Sagratella."""
