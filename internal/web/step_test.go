package web

import (
	"strings"
	"testing"
)

// releasedStep describes a page to show, in the JSON format that released versions of the service store in the
// database.
const releasedStep = `{"Page":"prove","Task":"/ui/login",` +
	`"Form":{"Username":"ada","ReturnTo":"/a?b&c","Invite":"i","Remember":true,"Trusted":true,` +
	`"Choice":"sms","Email":"e","Phone":"p","Carrier":"c","Name":"n","Resync":true,"FactorID":"f"},` +
	`"Title":"t","Error":"e","Notice":"n","Faulty":["code"],` +
	`"Prompt":{"Method":"email","Challenge":"AQ==","AnchorAt":"2026-01-02T03:05:00Z",` +
	`"ExpiresIn":1,"ResendAfter":2,"TooSoon":true},"EnrollmentID":"id",` +
	`"Result":{"Username":"ada","SessionToken":"s","DeviceToken":"d","BrowserToken":"b","Expires":"2026-01-03T00:00:00Z",` +
	`"RecoveryCode":"r","Unsaved":true,"Deleted":true,"SetPassword":true,"Next":"/a"},` +
	`"Post":"Ag==","At":"2026-01-02T03:04:05Z"}`

func TestStepStoredBeforeAnUpgradeLosesNoField(t *testing.T) {
	st, ok := decodeStep([]byte(releasedStep))
	again := strings.TrimSpace(string(st.encode()))
	if !ok || again != releasedStep {
		t.Errorf("the step\n%s\nwas stored again as\n%s", releasedStep, again)
	}
}
