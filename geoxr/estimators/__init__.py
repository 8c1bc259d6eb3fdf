"""The methods of prediction, behind `Estimator` and `Conditioned`."""
