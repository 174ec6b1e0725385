"""Routes that only the lasso allows, since its pieces have exact solutions."""
