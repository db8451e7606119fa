"""`backlightctl doctor`: one module for each link of the chain. None of them changes anything."""
