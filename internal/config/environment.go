package config

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

const variablePrefix = "MFCHF_"

// variableName returns the environment variable for a setting, such as MFCHF_SMTP_HOST for smtp.host.
func variableName(setting string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(setting, ".", "_"))
}

// loadEnv overrides each setting whose environment variable is set. The returned error lists every
// variable that could not be parsed.
func loadEnv(into setting, env Env, w *Warnings) (err error) {
	given := map[string]bool{}
	for _, s := range into.leaves() {
		name := variableName(s.name)
		text, ok := env(name)
		if !ok || isServiceDiscovery(name, text) {
			continue
		}
		if inner, quoted := unquote(text); quoted && s.mayHaveQuotes(text) {
			w.Add("%s: the quotes around it are taken as part of it; remove them if they came from an env file", name)
		} else if quoted {
			text = inner
		}
		// An empty variable clears a string setting. For any other type, and for a _file setting, an empty
		// variable is treated as unset.
		if text == "" && (s.value.Kind() != reflect.String || s.fromFile) {
			continue
		}
		if given[s.valueName()] {
			w.Add("%s: it is ignored, because %s is set too", variableName(s.valueName()), name)
		}
		if text == "" && s.isSecret() && s.value.String() != "" {
			w.Add("%s: it is empty, and so clears the value from the settings file", name)
		}
		given[s.name] = text != ""
		if setErr := s.set(text, ""); setErr != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", name, setErr))
			continue
		}
		if warning := s.valueWarning(); warning != "" {
			w.Add("%s: %s", name, warning)
		}
	}
	return err
}

// unquote reports whether text is enclosed in one pair of quotes, and if so returns the text inside them.
// A shell removes such quotes from a variable's value, but docker run --env-file leaves them in.
func unquote(text string) (inner string, quoted bool) {
	text = strings.TrimSpace(text)
	if len(text) < 2 || text[0] != '"' && text[0] != '\'' {
		return "", false
	}
	inner, rest, closed := strings.Cut(text[1:], text[:1])
	return inner, closed && rest == ""
}

// mayHaveQuotes reports whether the quotes around text could be a real part of the value, and so must be
// kept. That is true for a secret, for a setting tagged "verbatim", and for a path if a file exists with
// the quotes in its name.
func (s setting) mayHaveQuotes(text string) bool {
	if s.fromFile || s.isPath() {
		return exists(strings.TrimSpace(text))
	}
	return s.isSecret() || s.option == optionVerbatim
}

var (
	serviceVariableName = regexp.MustCompile(
		`_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_[A-Z_]+)?$|_ENV_`)
	serviceAddress = regexp.MustCompile(`^(tcp|udp|sctp)://`)
)

// isServiceDiscovery reports whether an environment variable was set automatically by Kubernetes or by a
// Docker container link. For a service named mfchf or mfchf-something, both set variables such as
// MFCHF_RELAY_PORT=tcp://10.0.0.1:2525, which look like settings but must be ignored.
func isServiceDiscovery(name, value string) bool {
	return serviceVariableName.MatchString(name) ||
		strings.HasSuffix(name, "_PORT") && serviceAddress.MatchString(value)
}

// leadingName matches the well-formed start of a variable's name. Warnings print only this part, because
// the remainder may be a secret: Docker reads the env file line "NAME: secret=" as a variable named "NAME:
// secret".
var leadingName = regexp.MustCompile(`^[\w.-]*`)

// IgnoredVariables returns a warning for each environment variable that looks like an mfchf setting but is
// not a setting of T, such as a misspelled name. environ holds NAME=value strings, as returned by
// os.Environ.
func IgnoredVariables[T Service | Relay](environ []string) (w Warnings) {
	known := variableNames(root(new(T)))
	serviceNames := variableNames(root(new(Service)))
	relayNames := variableNames(root(new(Relay)))
	for _, pair := range slices.Sorted(slices.Values(environ)) {
		typed, value, _ := strings.Cut(pair, "=")
		if slices.Contains(known, typed) || isServiceDiscovery(typed, value) {
			continue
		}
		name := leadingName.FindString(strings.TrimSpace(typed))
		upper := strings.ToUpper(name)
		if !strings.HasPrefix(upper, "MFCHF") && closest(upper, known) == "" {
			continue
		}
		meant := suggest(upper, known)
		switch {
		case name != typed:
			w.Add("%s: it is ignored, because its name has a space or another stray character beside it", name)
		case slices.Contains(serviceNames, name):
			w.Add("%s: it is ignored, because it is a setting of the service, and this is the relay", name)
		case slices.Contains(relayNames, name):
			w.Add("%s: it is ignored, because it is a setting of the relay, and this is the service", name)
		case meant != "":
			w.Add("%s: it is ignored, because there is no such setting; did you mean %s?", name, meant)
		default:
			w.Add("%s: it is ignored, because there is no such setting", name)
		}
	}
	return w
}

// variableNames returns the names of all the environment variables that are valid for the given settings.
func variableNames(of setting) []string {
	// MFCHF_CONFIG names the settings file. The command-line parser reads it, so it has no field here.
	names := []string{variableName("config")}
	for _, s := range of.leaves() {
		names = append(names, variableName(s.name))
	}
	return names
}
