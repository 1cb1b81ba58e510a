"""The circuits of a study, generated or read, and sinter's tasks for them."""
