"""The last steps of stage 3: ties between equally cheap dispatches, and the final prices."""
