// Package testutil has stand-ins for the world around the service: a mail
// server with scripted faults, a throwaway certificate authority, and software
// tokens. It is for tests and for the demo, never for production.
package testutil
