package bench

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// BenchmarkFlood sends 2,000 valid logins at once, each on its own connection. The accounts are imported at a
// minimal hash cost, so each login computes one full-cost hash, to replace the imported hash.
func BenchmarkFlood(b *testing.B) {
	const logins = 2000
	s := newSite(b, nil)
	testenv.Output(b, nil, s.binary.Command(s.World, cheapest(), "import", exportFile(b, logins, "hotp")))
	server := s.serve(b)
	watcher := harness.Plain(b, server.Client.URL).Bearing(s.Register(b, server.Client, "watcher", sandbox.HOTP).SessionToken)

	// Raw TCP connections use less CPU than an HTTP client would, which leaves the processors to the service.
	code := (&testutil.Token{Key: []byte(exportedKey)}).Press()
	connections := make([]net.Conn, logins)
	for i := range connections {
		connections[i] = testenv.Must(net.Dial("tcp", server.Address))
		b.Cleanup(func() { _ = connections[i].Close() })
	}
	var mu sync.Mutex
	answers := map[int]samples{}
	done := make(chan struct{})
	go func() {
		defer close(done)
		spread(logins, logins, func(i int) {
			body := fmt.Sprintf(`{"username":"user%d","password":%q,"code":%q}`, i, exportedPassword, code)
			began := time.Now()
			status := 0
			testenv.Must(fmt.Fprintf(connections[i], "POST /login/finish HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", len(body), body))
			testenv.Must(fmt.Fscanf(bufio.NewReader(connections[i]), "HTTP/1.1 %d", &status))
			mu.Lock()
			defer mu.Unlock()
			answers[status] = append(answers[status], time.Since(began))
		})
	}()
	var health, session samples
	for flooding := true; flooding; {
		health.time(func() { ok(b)(watcher.Get(b.Context(), "/healthz")) })
		session.time(func() { ok(b)(watcher.Get(b.Context(), "/session")) })
		select {
		case <-done:
			flooding = false
		case <-time.After(5 * time.Millisecond):
		}
	}
	served, refused := answers[http.StatusOK], answers[http.StatusServiceUnavailable]
	if len(served)+len(refused) != logins {
		b.Fatalf("%d were served and %d refused; the rest failed", len(served), len(refused))
	}
	report(b, map[string]float64{
		"peak-MiB": peakMiB(b, server.PID), "allowed-MiB": float64(cores*64 + 150), "served": float64(len(served)),
		"503-median-ms": refused.median(), "503-p99-ms": refused.ms(0.99),
		"healthz-median-ms": health.median(),
		"healthz-max-ms":    health.ms(1),
		"session-median-ms": session.median(),
		"session-max-ms":    session.ms(1),
	})
}

// BenchmarkUnknownNames shows that the service's peak memory does not grow during a flood of made-up usernames.
func BenchmarkUnknownNames(b *testing.B) {
	server := newSite(b, cheapest()).serve(b)
	metrics := map[string]float64{}
	sent := 0
	for _, total := range []int{10_000, 50_000} {
		spread(50, total-sent, func(i int) {
			a, err := server.Client.Post(b.Context(), "/login/finish", client.Request{
				Username: fmt.Sprint("nobody", sent+i),
				Password: "a guess",
				Code:     "123456",
			})
			if a.Status != http.StatusUnauthorized {
				b.Error(err)
			}
		})
		sent = total
		metrics[fmt.Sprintf("MiB-after-%d", total)] = peakMiB(b, server.PID)
	}
	report(b, metrics)
}
