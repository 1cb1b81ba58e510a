"""Options, compilation, the decoder classes and the sinter plugin."""
