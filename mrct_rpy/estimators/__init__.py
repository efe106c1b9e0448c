"""The five methods: a design in, the arms' means and their influence out."""
