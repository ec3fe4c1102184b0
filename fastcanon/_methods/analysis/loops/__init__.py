"""Margins and norms: by polynomials where a bound shows that they do no harm, and otherwise from the factors."""
