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
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

type metrics struct{ logins, deliveries *prometheus.CounterVec }

func newMetrics() *metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	return &metrics{
		counter("mfchf_logins_total", "Attempts to authenticate, on any route.", "factor", "result"),
		counter("mfchf_deliveries_total", "Attempts to deliver a code.", "route", "result"),
	}
}

func (m *metrics) authenticated(factor mfchf.Type, result string) {
	m.logins.WithLabelValues(cmp.Or(string(factor), "unknown"), result).Inc()
}

func (m *metrics) delivered(route gateway.Route, result string) {
	m.deliveries.WithLabelValues(string(route), result).Inc()
}

func (a *App) metricsHandler() http.Handler {
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	backlog := func(measure func(store.Backlog) float64) func() float64 {
		return func() float64 {
			b, err := a.db.Backlog(context.Background(), a.Accounts.Now())
			if err != nil {
				return math.NaN()
			}
			return measure(b)
		}
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		a.metrics.logins, a.metrics.deliveries,
		gauge("mfchf_hash_queue_depth", "Requests that are hashing or waiting to.", func() float64 { return float64(a.throttle.Depth()) }),
		gauge("mfchf_hash_queue_capacity", "The depth beyond which requests get 503.", func() float64 { return float64(a.throttle.Capacity()) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "mfchf_hashes_total", Help: "Argon2id hashes."}, func() float64 { return float64(a.Hasher.Hashes()) }),
		gauge("mfchf_outbox_depth", "Codes that wait to be delivered.", backlog(func(b store.Backlog) float64 { return float64(b.Depth) })),
		gauge("mfchf_outbox_age_seconds", "How long the oldest of them has waited.", backlog(func(b store.Backlog) float64 {
			if b.Depth == 0 {
				return 0
			}
			return a.Accounts.Now().Sub(b.Oldest).Seconds()
		})),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return mux
}
