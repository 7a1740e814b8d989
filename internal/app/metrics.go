package app

import (
	"cmp"
	"context"
	"math"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/mfchf"
)

// metrics holds the Prometheus counters that the service increments as it runs.
type metrics struct{ logins, deliveries *prometheus.CounterVec }

func newMetrics() *metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	return &metrics{
		logins:     counter("mfchf_logins_total", "Attempts to authenticate, on any route.", "factor", "result"),
		deliveries: counter("mfchf_deliveries_total", "Attempts to deliver a code.", "route", "result"),
	}
}

// authenticated counts one attempt to authenticate, whether it succeeded or failed.
func (m *metrics) authenticated(factor mfchf.Type, result string) {
	m.logins.WithLabelValues(cmp.Or(string(factor), "unknown"), result).Inc()
}

// delivered counts one attempt to deliver a code, whether it succeeded or failed.
func (m *metrics) delivered(route gateway.Route, result string) {
	m.deliveries.WithLabelValues(string(route), result).Inc()
}

// metricsHandler returns the handler that serves the Prometheus metrics at /metrics.
func (a *App) metricsHandler() http.Handler {
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	queueDepth := func() float64 { return float64(a.throttle.Depth()) }
	queueCapacity := func() float64 { return float64(a.throttle.Capacity()) }
	hashes := func() float64 { return float64(a.Hasher.Hashes()) }

	registry := prometheus.NewRegistry()
	registry.MustRegister(
		a.metrics.logins,
		a.metrics.deliveries,
		gauge("mfchf_hash_queue_depth", "Requests that are hashing or waiting to.", queueDepth),
		gauge("mfchf_hash_queue_capacity", "The depth beyond which requests get 503.", queueCapacity),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "mfchf_hashes_total", Help: "Argon2id hashes."}, hashes),
		gauge("mfchf_outbox_depth", "Codes that wait to be delivered.", a.outboxDepth),
		gauge("mfchf_outbox_age_seconds", "How long the oldest of them has waited.", a.outboxAge),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return mux
}

// outboxDepth returns the number of codes that are waiting to be delivered, or NaN if the database fails.
func (a *App) outboxDepth() float64 {
	backlog, err := a.db.Backlog(context.Background(), a.Accounts.Now())
	if err != nil {
		return math.NaN()
	}
	return float64(backlog.Depth)
}

// outboxAge returns how many seconds the oldest undelivered code has waited. It returns 0 if no code is
// waiting, and NaN if the database fails.
func (a *App) outboxAge() float64 {
	backlog, err := a.db.Backlog(context.Background(), a.Accounts.Now())
	if err != nil {
		return math.NaN()
	}
	if backlog.Depth == 0 {
		return 0
	}
	return a.Accounts.Now().Sub(backlog.Oldest).Seconds()
}
