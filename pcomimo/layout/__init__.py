"""Sites, drops of mobiles and path loss, which end as mean gains."""
