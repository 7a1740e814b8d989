package config

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/secret"
)

// Delivery is the settings that the service and the relay both take.
type Delivery struct {
	SMTP struct {
		Server
		From string `key:"from"`
	} `key:"smtp"`
	DKIM struct {
		Domain   string `key:"domain"`
		Selector string `key:"selector"`
		KeyFile  string `key:"key_file,path"`
	} `key:"dkim"`
	SMS struct {
		Region         string   `key:"region"`
		AllowedRegions []string `key:"allowed_regions"`
	} `key:"sms"`
	Carriers []Carrier `key:"carriers"`
}

// A Server is an SMTP server to send through.
type Server struct {
	Host      string        `key:"host"`
	Port      int           `key:"port"`
	TLS       string        `key:"tls"`
	CAFile    string        `key:"ca_file,path"`
	Username  string        `key:"username"`
	Password  secret.Text   `key:"password"`
	HelloName string        `key:"hello_name"`
	Timeout   time.Duration `key:"timeout"`
}

// A Carrier adds to the built-in table, or replaces an entry.
type Carrier struct {
	ID      string `key:"id"`
	Name    string `key:"name"`
	Address string `key:"address"`
	SMIME   bool   `key:"smime"`
	Retires string `key:"retires"`
}

func defaultDelivery() (d Delivery) {
	d.SMTP.Port, d.SMTP.Timeout = 587, 10*time.Second
	d.SMS.Region, d.SMS.AllowedRegions = "US", []string{"US", "CA"}
	return d
}

func (d *Delivery) check() error {
	given := d.DKIM.KeyFile != ""
	return errors.Join(
		d.SMTP.check("smtp"),
		require(d.SMTP.Host == "" || d.SMTP.From != "", "smtp.from: it is needed with smtp.host"),
		require((d.DKIM.Domain != "") == given && (d.DKIM.Selector != "") == given, "dkim: give all of domain, selector and key_file"))
}

// check also settles the TLS mode, which on port 465 is implicit unless set.
func (s *Server) check(section string) error {
	if s.Port == 465 {
		s.TLS = cmp.Or(s.TLS, "implicit")
	}
	s.TLS = strings.ToLower(cmp.Or(s.TLS, "starttls"))
	return errors.Join(
		oneOf(section+".tls", s.TLS, "starttls", "implicit", "none"),
		require(!strings.ContainsAny(s.Host, "/ ") && strings.Count(s.Host, ":") != 1, "%[1]s.host: give the host's name alone, and the port in %[1]s.port", section),
		require(s.Password == "" || s.Username != "", "%[1]s.username: it is needed with %[1]s.password", section),
		within(section+".port", s.Port, 1, 65535),
		within(section+".timeout", s.Timeout, time.Millisecond, 30*time.Second))
}
