"""Tables as people keep them: one reader, and what each kind of table means."""
