"""The gas and the YSOs of regions, and the likelihood of any model of them."""
