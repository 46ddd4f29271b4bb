"""One kind of answer each, in the form that users get."""
