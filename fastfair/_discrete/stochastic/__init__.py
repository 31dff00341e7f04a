"""Expected costs of random loads."""
