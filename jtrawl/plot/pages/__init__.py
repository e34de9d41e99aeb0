"""The pages that `report` writes, one for each kind of fit, and the parts that they share."""
