package argon2

import "context"

type traceKey struct{}

// WithTrace returns a context that makes [Pool.Hash] call started with the cost of each hash that it begins. Tests
// use WithTrace to see how much work a request causes, which a stopwatch cannot show on a busy machine.
func WithTrace(ctx context.Context, started func(Cost)) context.Context {
	return context.WithValue(ctx, traceKey{}, started)
}

func trace(ctx context.Context, cost Cost) {
	if started, traced := ctx.Value(traceKey{}).(func(Cost)); traced {
		started(cost)
	}
}
