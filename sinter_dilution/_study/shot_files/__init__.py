"""Files of shots in stim's formats, and the checks that they are a model's."""
