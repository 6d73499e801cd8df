"""The operators T that couple pixels, one per module. To add one, subclass `base.Operator`."""
