package gateway

import (
	"encoding/json"
	"fmt"
	"strings"
)

// A Route is a way to reach people. Each has its own workers, so that a slow one
// does not hold up the others.
type Route string

// The routes.
const (
	RouteSMIME      Route = "smime"
	RouteRelayEmail Route = "relay_email"
	RouteRelaySMS   Route = "relay_sms"
)

// A Destination is where a user's codes go. Make one with [Sealer.Resolve].
type Destination struct {
	// Email is the mailbox. For a phone with a certificate it is the carrier's gateway.
	Email string `json:"email,omitempty"`
	// Phone is in E.164 form.
	Phone   string `json:"phone,omitempty"`
	Carrier string `json:"carrier,omitempty"`
	// Certificate is DER. Without one, codes are sealed to the relay.
	Certificate []byte `json:"certificate,omitempty"`
}

// ParseDestination reads what [Destination.Bytes] wrote.
func ParseDestination(data []byte) (Destination, error) {
	var d Destination
	if err := json.Unmarshal(data, &d); err != nil {
		return Destination{}, fmt.Errorf("gateway: malformed destination: %w", err)
	}
	return d, nil
}

// Bytes returns the form in which a record keeps the destination.
func (d Destination) Bytes() []byte {
	data, _ := json.Marshal(d) // strings and bytes always marshal
	return data
}

// Route returns the route that reaches d.
func (d Destination) Route() Route {
	switch {
	case d.Certificate != nil:
		return RouteSMIME
	case d.Phone != "":
		return RouteRelaySMS
	}
	return RouteRelayEmail
}

// Inbox names the phone or mailbox that d fills, for sending limits. Addresses
// that differ only in case or in a +tag fill the same one.
func (d Destination) Inbox() string {
	if d.Phone != "" {
		return d.Phone
	}
	local, domain, _ := strings.Cut(strings.ToLower(d.Email), "@")
	local, _, _ = strings.Cut(local, "+")
	return local + "@" + domain
}
