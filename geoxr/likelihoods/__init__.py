"""How values were observed, given the Gaussian field behind them."""
