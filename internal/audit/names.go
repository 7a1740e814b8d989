package audit

// A Name says what kind of event happened. Operators' alerts match on these names, so the names must not
// change.
type Name string

// These events report what users do with their own accounts.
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

// These events report what operators do to accounts and to the tokens of the operator API.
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

// These events report logins to apps through OpenID Connect, and misuse of the apps' codes and tokens.
const (
	AppLogin       Name = "app_login"
	AppRefused     Name = "app_refused"
	AppCodeReused  Name = "app_code_reused"
	AppTokenReused Name = "app_token_reused"
)

// These events report problems that the service detects: a code that was not sent, and stored account data
// that is damaged.
const (
	SendSuppressed Name = "send_suppressed"
	RecordAltered  Name = "record_altered"
)
