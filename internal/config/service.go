// Package config reads the settings of the service and of the relay: defaults,
// then a YAML file, then the environment.
//
// A mistake is an error, unless a service could be running with it: then it is one
// of the [Warnings]. Either names the setting and does not quote its text, because
// any setting may have had a secret pasted into it.
package config

import (
	"errors"
	"fmt"
	"net/mail"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/secret"
)

// Service is the settings of mfchf serve. docs/settings.md describes each.
//
// The option "file" in a tag lets a value come from a file, under the key's name
// with _file added; secrets always can. "path" marks a path, which in a settings
// file is relative to that file, and "database" a path or a connection string.
// "verbatim" marks text that keeps any quotes around it in a variable, as secrets do.
type Service struct {
	Listen          string        `key:"listen"`
	MetricsListen   string        `key:"metrics_listen"`
	PublicURL       string        `key:"public_url"`
	Issuer          string        `key:"issuer,verbatim"`
	Database        secret.Text   `key:"database,database"`
	Registration    string        `key:"registration"`
	Methods         []string      `key:"methods"`
	SecretKeyFiles  []string      `key:"secret_key_files,path"`
	AdminToken      secret.Text   `key:"admin_token"`
	TrustedProxies  []string      `key:"trusted_proxies"`
	ReturnOrigins   []string      `key:"return_origins"`
	CookieDomain    string        `key:"cookie_domain"`
	SessionLifetime time.Duration `key:"session_lifetime"`
	Support         string        `key:"support"`
	LogoFile        string        `key:"logo_file,path"`
	TLS             KeyPair       `key:"tls"`
	Log             Log           `key:"log"`
	OIDC            OIDC          `key:"oidc"`

	Argon2 struct {
		MemoryKiB int `key:"memory_kib"`
		Passes    int `key:"passes"`
		Workers   int `key:"workers"`
		Queue     int `key:"queue"`
	} `key:"argon2"`
	TOTP struct {
		DenseDays  int `key:"dense_days"`
		AnchorDays int `key:"anchor_days"`
	} `key:"totp"`
	OOBA struct {
		CodeLifetime time.Duration `key:"code_lifetime"`
		ResendAfter  time.Duration `key:"resend_after"`
	} `key:"ooba"`
	Limits struct {
		PerAddressPerMinute       int `key:"per_address_per_minute"`
		SendsPerCode              int `key:"sends_per_code"`
		SendsPerDestination       int `key:"sends_per_destination"`
		SMSPerHour                int `key:"sms_per_hour"`
		EnrollmentsPerDestination int `key:"enrollments_per_destination"`
		EnrollmentsPerAccount     int `key:"enrollments_per_account"`
		EnrollmentSMSPerHour      int `key:"enrollment_sms_per_hour"`
		UnknownNameRows           int `key:"unknown_name_rows"`
	} `key:"limits"`
	SMIME struct {
		CAFile              string `key:"ca_file,path"`
		SignCertificateFile string `key:"sign_certificate_file,path"`
		SignKeyFile         string `key:"sign_key_file,path"`
	} `key:"smime"`
	Relay struct {
		Server
		PublicKey string `key:"public_key,file"`
	} `key:"relay"`
	Delivery

	Warnings Warnings
}

// Defaults returns the service's settings when nothing is set.
func Defaults() Service {
	s := Service{
		Listen: "127.0.0.1:8080", Issuer: defaultIssuer, Database: "mfchf.db", Registration: "invite",
		SessionLifetime: 24 * time.Hour, Log: defaultLog(), Delivery: defaultDelivery(),
	}
	s.Argon2.MemoryKiB, s.Argon2.Passes = 64<<10, 3
	s.TOTP.DenseDays, s.TOTP.AnchorDays = 30, 365
	s.OOBA.CodeLifetime, s.OOBA.ResendAfter = 10*time.Minute, 30*time.Second
	s.Limits.PerAddressPerMinute = 60
	s.Limits.SendsPerCode, s.Limits.SendsPerDestination, s.Limits.SMSPerHour = 5, 10, 300
	s.Limits.EnrollmentsPerDestination, s.Limits.EnrollmentsPerAccount, s.Limits.EnrollmentSMSPerHour = 5, 10, 60
	s.Limits.UnknownNameRows = 60_000
	// The relay answers only once it has forwarded, which may take it 20 seconds.
	s.Relay.Port, s.Relay.Timeout = 2525, 25*time.Second
	return s
}

// LoadService reads the service's settings. path may be empty. The Warnings are
// worth showing beside an error too, since one may be its cause.
func LoadService(path string, env Env) (Service, error) {
	s := Defaults()
	if err := load(root(&s), path, env, &s.Warnings); err != nil {
		return s, err
	}
	// Earlier releases counted a line end, though no request could present it.
	if typed, _ := env("MFCHF_ADMIN_TOKEN"); len(typed) >= minAdminToken && len(s.AdminToken) < minAdminToken {
		s.Warnings.Add("admin_token: without its line end it has fewer than %d characters, so it is off", minAdminToken)
		s.AdminToken = ""
	}
	return s, s.check()
}

const (
	minAdminToken = 16
	maxLimit      = 1_000_000
	year          = 365 * 24 * time.Hour
)

func (s *Service) check() error {
	s.Registration = strings.ToLower(s.Registration)
	_, proxiesErr := s.Proxies()
	errs := []error{
		checkListen("listen", s.Listen), checkIssuer(s.Issuer), s.Log.check(), s.TLS.check(), proxiesErr,
		s.Delivery.check(&s.Warnings), s.Relay.check("relay", &s.Warnings), s.checkDatabase(), s.checkSupport(),
		s.OIDC.check(s.PublicURL, &s.Warnings),
		oneOf("registration", s.Registration, "invite", "open"),
		require(s.AdminToken == "" || len(s.AdminToken) >= minAdminToken, "admin_token: it must have at least %d characters", minAdminToken),
		require(s.Relay.Host == "" || s.Relay.PublicKey != "", "relay.public_key: it is needed with relay.host; mfchf relay keygen prints it"),
		require((s.SMIME.SignCertificateFile == "") == (s.SMIME.SignKeyFile == ""), "smime: give both sign_certificate_file and sign_key_file"),
		within("session_lifetime", s.SessionLifetime, time.Second, year),
		within("argon2.memory_kib", s.Argon2.MemoryKiB, 8, 2<<20),
		within("argon2.passes", s.Argon2.Passes, 1, 32),
		within("argon2.workers", s.Argon2.Workers, 0, 1024),
		within("argon2.queue", s.Argon2.Queue, 0, 100_000),
		within("totp.dense_days", s.TOTP.DenseDays, 1, 90),
		within("totp.anchor_days", s.TOTP.AnchorDays, s.TOTP.DenseDays, 1095),
		within("ooba.code_lifetime", s.OOBA.CodeLifetime, time.Second, time.Hour),
		within("ooba.resend_after", s.OOBA.ResendAfter, 0, time.Hour),
		within("limits.per_address_per_minute", s.Limits.PerAddressPerMinute, 0, maxLimit),
		within("limits.sends_per_code", s.Limits.SendsPerCode, 0, maxLimit),
		within("limits.sends_per_destination", s.Limits.SendsPerDestination, 0, maxLimit),
		within("limits.sms_per_hour", s.Limits.SMSPerHour, 0, maxLimit),
		within("limits.enrollments_per_destination", s.Limits.EnrollmentsPerDestination, 0, maxLimit),
		within("limits.enrollments_per_account", s.Limits.EnrollmentsPerAccount, 0, maxLimit),
		within("limits.enrollment_sms_per_hour", s.Limits.EnrollmentSMSPerHour, 0, maxLimit),
		within("limits.unknown_name_rows", s.Limits.UnknownNameRows, 0, maxLimit),
	}
	for i, method := range s.Methods {
		s.Methods[i] = strings.ToLower(method)
		errs = append(errs, oneOf(entry("methods", i), s.Methods[i], "totp6", "hotp6", "hsha1", "email", "sms", "passkey"))
	}
	if s.MetricsListen != "" {
		errs = append(errs, checkListen("metrics_listen", s.MetricsListen))
	}
	if s.PublicURL != "" {
		errs = append(errs, cleanOrigin("public_url", &s.PublicURL))
	}
	for i := range s.ReturnOrigins {
		errs = append(errs, cleanOrigin(entry("return_origins", i), &s.ReturnOrigins[i]))
	}
	return errors.Join(append(errs, s.checkCookieDomain())...)
}

// checkSupport guards a link that every page may show.
func (s *Service) checkSupport() error {
	s.Support = strings.TrimPrefix(s.Support, "mailto:")
	if u, err := url.Parse(s.Support); err == nil && (u.Scheme == "https" || u.Scheme == "http") {
		return require(u.Hostname() != "" && u.User == nil, "support: its URL needs a host, and no user or password")
	}
	address, err := mail.ParseAddress(s.Support)
	return require(s.Support == "" || err == nil && address.Address == s.Support,
		"support: it must be an e-mail address with no name, or an http:// or https:// URL")
}

// Proxies returns trusted_proxies as networks.
func (s *Service) Proxies() (networks []netip.Prefix, err error) {
	for i, text := range s.TrustedProxies {
		network, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			network, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%s: it is not an address, or a network such as 10.0.0.0/8", entry("trusted_proxies", i))
		}
		networks = append(networks, network.Masked())
	}
	return networks, nil
}

// BaseURL is public_url, or else where the service listens.
func (s *Service) BaseURL() string {
	if s.PublicURL != "" {
		return s.PublicURL
	}
	return s.LocalURL()
}

// LocalURL reaches the service from its own machine.
func (s *Service) LocalURL() string {
	if s.TLS.CertificateFile != "" {
		return "https://" + Loopback(s.Listen)
	}
	return "http://" + Loopback(s.Listen)
}
