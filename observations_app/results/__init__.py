"""The network reads its own light curves: fits, outbursts, and what follows from them."""
