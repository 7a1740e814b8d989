package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// durationTerm matches one number and its unit at the start of a duration, such as "30d" or "1.5hours".
// Units may be in either case, except that a lone capital M is refused: some people mean months by M, and
// others mean minutes.
var durationTerm = regexp.MustCompile(`^(\d+(?:\.\d+)?)` +
	`((?i:s(?:ec(?:ond)?s?)?|min(?:ute)?s?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?|y(?:ears?)?)|m)`)

// parseDuration parses a duration. It accepts everything that time.ParseDuration accepts, and also days,
// weeks, years and spelled-out units, as in "30d" or "1 hour 30 seconds".
func parseDuration(text string) (time.Duration, error) {
	text = strings.ReplaceAll(text, " ", "")
	if d, err := time.ParseDuration(text); err == nil {
		return d, nil
	}
	units := map[string]time.Duration{
		"s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day, "y": year,
	}
	var total float64
	for {
		term := durationTerm.FindStringSubmatch(text)
		if term == nil {
			return 0, errors.New("it is not a duration such as 30s, 10m, 24h or 30d")
		}
		// ParseFloat can fail here only by overflow. It then returns infinity, which is rejected below.
		count, _ := strconv.ParseFloat(term[1], 64)
		total += count * float64(units[strings.ToLower(term[2][:1])])
		text = text[len(term[0]):]
		if text == "" {
			break
		}
	}
	if total >= math.MaxInt64 {
		return 0, errors.New("it is too long a time")
	}
	return time.Duration(total), nil
}
