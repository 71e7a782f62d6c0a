"""What happens on the way to the observer, and the data put in a form to compare with."""
