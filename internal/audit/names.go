package audit

// A Name says what kind of event happened. Names are released: operators' alerts match on them.
type Name string

// What people do with their own accounts.
const (
	Registered           Name = "registered"
	CredentialsReplaced  Name = "credentials_replaced"
	EnrollmentFailed     Name = "enrollment_failed"
	Login                Name = "login"
	AuthenticationFailed Name = "authentication_failed"
	Logout               Name = "logout"
	PasswordChanged      Name = "password_changed"
	PasswordRecovered    Name = "password_recovered"
	FactorChangeBegun    Name = "factor_change_begun"
	FactorAdditionBegun  Name = "factor_addition_begun"
	FactorRecoveryBegun  Name = "factor_recovery_begun"
	FactorAdded          Name = "factor_added"
	FactorDeleted        Name = "factor_deleted"
	RecoveryCodeReplaced Name = "recovery_code_replaced"
	RecoveryCodeSaved    Name = "recovery_code_saved"
	DeviceRevoked        Name = "device_revoked"
	SessionEnded         Name = "session_ended"
	OtherSessionsEnded   Name = "other_sessions_ended"
	AccountDeleted       Name = "account_deleted"
)

// What operators do.
const (
	UserInvited     Name = "user_invited"
	UserReset       Name = "user_reset"
	UserUnlocked    Name = "user_unlocked"
	UserDisabled    Name = "user_disabled"
	UserEnabled     Name = "user_enabled"
	UserDeleted     Name = "user_deleted"
	UserChanged     Name = "user_changed"
	UserLoggedOut   Name = "user_logged_out"
	LinkVoided      Name = "link_voided"
	TokenCreated    Name = "token_created"
	TokenRevoked    Name = "token_revoked"
	OperatorRefused Name = "operator_refused"
)

// What happens between an account and an OpenID Connect app.
const (
	AppLogin       Name = "app_login"
	AppRefused     Name = "app_refused"
	AppCodeReused  Name = "app_code_reused"
	AppTokenReused Name = "app_token_reused"
)

// What the service notices by itself.
const (
	SendSuppressed Name = "send_suppressed"
	RecordAltered  Name = "record_altered"
)
