package gateway

import (
	"net"
	"net/netip"
	"slices"
	"sync"
)

const maxRelayConnections = 512

// A limitListener limits the number of open connections to the relay, our separate process that
// decrypts and forwards login codes. When a new connection exceeds the limit, a connection that has not
// logged in is closed. So an attacker cannot lock the login service out by holding idle connections
// open.
type limitListener struct {
	net.Listener
	mu    sync.Mutex
	conns []*trackedConn // conns lists the open connections, oldest first.
}

// A trackedConn is a connection that counts towards a limitListener's limit until it is closed.
type trackedConn struct {
	net.Conn
	listener *limitListener
	network  netip.Prefix
	loggedIn bool
}

func (l *limitListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c := &trackedConn{Conn: conn, listener: l, network: networkOf(conn.RemoteAddr())}
		evicted := l.admit(c)
		if evicted != nil {
			_ = evicted.Close()
		}
		if evicted != c {
			return c, nil
		}
	}
}

// admit adds c to the open connections. If that exceeds the limit, admit returns the connection that
// the caller must close, which may be c itself. Only connections that have not logged in are
// candidates, and admit picks the oldest from the network (IPv4 address or IPv6 /64) that has the most
// candidates. A flood from one network therefore evicts its own connections, and not a connection on
// which the real client, our login service, is still authenticating.
func (l *limitListener) admit(c *trackedConn) (evicted *trackedConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conns = append(l.conns, c)
	if len(l.conns) <= maxRelayConnections {
		return nil
	}
	anonymous := map[netip.Prefix]int{}
	most := 0
	for _, c := range slices.Backward(l.conns) {
		if c.loggedIn {
			continue
		}
		anonymous[c.network]++
		if anonymous[c.network] >= most {
			evicted = c
			most = anonymous[c.network]
		}
	}
	return evicted
}

// markLoggedIn records that the connection from the given address has authenticated, which protects the
// connection from being closed to make room for a new one.
func (l *limitListener) markLoggedIn(caller net.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.conns {
		if c.RemoteAddr().String() == caller.String() {
			c.loggedIn = true
		}
	}
}

func (c *trackedConn) Close() error {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	c.listener.conns = slices.DeleteFunc(c.listener.conns, func(other *trackedConn) bool { return other == c })
	return c.Conn.Close()
}

// networkOf returns the network under which a caller's connections are counted: the caller's IPv4
// address, or the /64 prefix of its IPv6 address.
func networkOf(caller net.Addr) netip.Prefix {
	// An address that is not an IP address gives the zero prefix, so all such callers are counted
	// together.
	address, _ := netip.ParseAddrPort(caller.String())
	host := address.Addr().Unmap()
	network, _ := host.Prefix(min(host.BitLen(), 64))
	return network
}
