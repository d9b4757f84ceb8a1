<?xml version="1.0"?><testsuites tests="4" failures="1" errors="1"><testsuite name="a" tests="4" skipped="1" errors="1">
<error message="set-up">é</error><testcase classname="A" name="b" status="notrun"/>
<testcase classname="A" name="c"><failure message="x&#10;y"><![CDATA[def t():
E   assert 1 == 2]]></failure><system-out>#x1B[31mout</system-out></testcase>
<testsuite name="inner"><testcase name="d"><flakyFailure><stackTrace>t</stackTrace></flakyFailure></testcase><testcase name="d"><skipped/></testcase></testsuite>
</testsuite></testsuites>
