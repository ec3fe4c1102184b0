"""Between continuous and discrete time. `dispatch` chooses the route for each kind of model and method."""
