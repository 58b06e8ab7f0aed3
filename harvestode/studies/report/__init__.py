"""`report`: what the other commands find, as one page that needs no network."""
